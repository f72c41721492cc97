import type { Device } from '../../runtime/device.js';
import { hasBothExecutors, openDevice } from './open.js';
import type { DeviceOptions } from './options.js';

/** The GPU that `auto` would choose, for work that begins on the CPU executor and may never need it. */
export class DeferredGpu {
  /** Why no GPU could be used, once that has been tried. */
  fallback?: string;
  private device?: Device;

  /** Nothing if a device was named or there can be no GPU. A profile is of one device, so it defers nothing either. */
  static for({ device = 'auto', adapter, profile }: DeviceOptions & { profile?: unknown }): DeferredGpu | undefined {
    // This comes first, since a browser has no `process`.
    if (!hasBothExecutors()) return undefined;
    const isNamed = device !== 'auto' || adapter !== undefined || Boolean(process.env.WGVERIFY_ADAPTER);
    return isNamed || profile ? undefined : new DeferredGpu();
  }

  async open(): Promise<Device | undefined> {
    const device = await openDevice('auto', 1);
    if (device.info.executor === 'gpu') return (this.device = device);
    this.fallback = device.info.fallback;
    device.destroy();
    return undefined;
  }

  destroy(): void {
    this.device?.destroy();
  }
}
