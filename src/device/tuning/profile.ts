import type { Device } from '../../../runtime/device.js';
import { Profiler, type Profile, type SubdomainCosts } from '../../../runtime/profiler.js';
import { AtomicFile } from '../../base/atomic-file.js';

/**
 * Does the work on a profiled device and adds the profile to its result. `trace` may be a path for a Chrome trace. The
 * work calls `afterRound` with its subdomains so far.
 */
export async function profiled<Result>(
  device: Device,
  trace: string | true,
  start: number,
  work: (device: Device, afterRound: (subdomains: number) => void) => Promise<Result>,
): Promise<Result & { profile: Profile }> {
  // Opened first, so that a bad path is reported before the time is spent.
  const file = trace === true ? undefined : new AtomicFile(trace);
  try {
    const profiler = new Profiler(device, start);
    // The sums at the last round, and whenever the subdomains have grown by a quarter.
    const marks: SubdomainCosts[] = [];
    let last: SubdomainCosts | undefined;
    const outcome = await work(profiler, (subdomains) => {
      last = { subdomains, ...profiler.sums() };
      if (subdomains > 1.25 * (marks.at(-1)?.subdomains ?? 0)) marks.push(last);
    });
    const half = marks.findLast(({ subdomains }) => 2 * subdomains <= last!.subdomains);
    const result = {
      ...outcome,
      profile: { ...profiler.summary(), ...(half && { perSubdomain: meansBetween(half, last!) }) },
    };
    file?.write(profiler.trace());
    file?.commit();
    return result;
  } finally {
    file?.discard();
  }
}

function meansBetween(first: SubdomainCosts, last: SubdomainCosts): SubdomainCosts {
  const subdomains = last.subdomains - first.subdomains;
  const mean = (key: keyof SubdomainCosts): number => (last[key] - first[key]) / subdomains;
  return {
    subdomains,
    hostSeconds: mean('hostSeconds'),
    kernelSeconds: mean('kernelSeconds'),
    bytesWritten: mean('bytesWritten'),
    bytesRead: mean('bytesRead'),
  };
}
