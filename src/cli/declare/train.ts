import type { Command } from 'commander';

export function declareTraining(program: Command): void {
  void program;
}
