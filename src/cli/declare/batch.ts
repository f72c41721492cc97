import type { Command } from 'commander';

export function declareBatchCommands(program: Command): void {
  void program;
}
