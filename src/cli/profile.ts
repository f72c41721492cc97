import type { Profile, SubdomainCosts } from '../../runtime/profiler.js';
import { table } from './print.js';

const TIMERS: Readonly<Record<Profile['timer'], string>> = {
  threads: 'Kernel times are summed over the threads.',
  timestamps: 'Kernel times are from timestamp queries, with a pass for each dispatch.',
  submissions: 'This adapter has no timestamp queries: each dispatch was submitted alone, and its time includes that.',
};
const TRAFFIC = {
  dispatches: 'dispatches',
  readBacks: 'read-backs',
  bytesWritten: 'bytes written',
  bytesRead: 'bytes read',
};

const ms = (seconds: number): string => (1000 * seconds).toFixed(2);

export function profileLines(profile: Profile): string[] {
  const { kernels, total, perSubmission, perSubdomain, droppedEvents } = profile;
  const all = kernels.reduce((sum, { seconds }) => sum + seconds, 0);
  const used = Math.max(0, ...kernels.map(({ threadSeconds }) => threadSeconds.length));
  const threads = Array.from({ length: used > 1 ? used : 0 }, (_, thread) => thread);
  return [
    ...table([
      ['kernel', 'calls', 'ms', 'share', ...threads.map((thread) => `thread ${thread}`)],
      ...kernels.map(({ name, calls, seconds, threadSeconds }) => [
        name,
        calls,
        ms(seconds),
        `${(all && (100 * seconds) / all).toFixed(1)}%`,
        ...threads.map((thread) => ms(threadSeconds[thread] ?? 0)),
      ]),
    ]),
    TIMERS[profile.timer],
    `${ms(profile.deviceSeconds)} ms in submissions, ${ms(profile.hostSeconds)} ms on the host outside them.`,
    '',
    ...table([
      ['', 'in all', 'per submission'],
      ['submissions', total.submissions, ''],
      ...(Object.keys(TRAFFIC) as (keyof typeof TRAFFIC)[]).map((key) => [
        TRAFFIC[key],
        total[key],
        perSubmission[key].toFixed(1),
      ]),
    ]),
    ...(perSubdomain ? ['', costLine(perSubdomain)] : []),
    ...(droppedEvents ? [`The last ${droppedEvents} events do not fit in a trace.`] : []),
  ];
}

function costLine({ subdomains, hostSeconds, kernelSeconds, bytesWritten, bytesRead }: SubdomainCosts): string {
  const [host, kernels] = [hostSeconds, kernelSeconds].map((seconds) => (1e6 * seconds).toFixed(1));
  const bytes = `${Math.round(bytesWritten)} bytes written, ${Math.round(bytesRead)} read`;
  return `For each of the last ${subdomains} subdomains: ${host} µs on the host, ${kernels} µs in kernels, ${bytes}.`;
}
