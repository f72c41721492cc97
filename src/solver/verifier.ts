/// <reference lib="esnext.disposable" preserve="true" />
import type { Device } from '../../runtime/device.js';
import { untilAborted } from '../base/abort.js';
import { openDevice } from '../device/open.js';
import { InputError } from '../base/errors.js';
import type { Source } from '../base/source.js';
import type { Networks } from '../formats/vnnlib/models.js';
import { OptionCheck } from '../base/options.js';
import { checkDeviceOptions, type DeviceOptions } from '../device/options.js';
import { readProblem } from '../formats/problem.js';
import { readNetwork, type ReadNetwork } from '../formats/network.js';
import type { Problem } from '../model/problem.js';
import type { SearchHooks } from '../search/settings.js';
import { checkVerifyOptions, isNameList, verifyOn, type VerifyOptions, type VerifyResult } from './verify-problem.js';

const NOT_PER_CALL = ['device', 'adapter', 'threads', 'proof', 'profile'] as const;
export type SearchOptions = Omit<VerifyOptions, (typeof NOT_PER_CALL)[number]>;

/** A network that is read once, for any number of properties. */
export class Network {
  private constructor(
    /** @internal */ readonly contents: ReadNetwork,
    /** @internal */ readonly outputs?: readonly string[],
  ) {}

  /** Bytes must not be changed afterwards. */
  static async load(source: Source, options: Pick<VerifyOptions, 'outputs'> = {}): Promise<Network> {
    new OptionCheck(options).that('outputs', 'a list of names', isNameList);
    return new Network(await readNetwork(source, { outputs: options.outputs }), options.outputs);
  }
}

/** Keeps a device open from one instance to the next. Calls may overlap, and take their turns in order. */
export class Verifier {
  private readonly disposal = new AbortController();
  private lastCall: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly options: DeviceOptions,
    private device: Device | undefined,
    /** What the device is, as a result would say. */
    readonly deviceName: string,
    /** Why `auto` runs on the CPU although it tried a GPU. */
    readonly fallback?: string,
  ) {}

  static async open(options: Omit<DeviceOptions, 'signal'> = {}): Promise<Verifier> {
    checkDeviceOptions(options);
    const device = await openDevice(options.device ?? 'auto', options.threads, options.adapter);
    return new Verifier({ ...options }, device, device.info.name, device.info.fallback);
  }

  /** As the function `verify`. The timeout counts from the call's turn. */
  async verify(network: Networks | Network, property: Source, options: SearchOptions = {}): Promise<VerifyResult> {
    const check = new OptionCheck<VerifyOptions>(options);
    for (const name of NOT_PER_CALL) check.that(name, "left out of a Verifier's calls", () => false);
    checkVerifyOptions(options);
    if (network instanceof Network)
      check.that('outputs', 'given to Network.load, not with a loaded network', () => false);
    const [source, { outputs }] = network instanceof Network ? [network.contents, network] : [network, options];
    return this.solve(() => readProblem(source, property, { outputs }), options);
  }

  /** @internal */
  solve(read: () => Promise<Problem>, options: SearchOptions, hooks?: SearchHooks): Promise<VerifyResult> {
    const signal = AbortSignal.any([this.disposal.signal, ...(options.signal ? [options.signal] : [])]);
    const call = this.lastCall.then(async () => {
      signal.throwIfAborted();
      const start = performance.now();
      const problem = await read();
      this.device ??= await openDevice(this.options.device ?? 'auto', this.options.threads, this.options.adapter);
      try {
        const result = await verifyOn(this.device, problem, { ...options, signal }, undefined, start, hooks);
        if (result.verdict === 'unknown') this.closeDevice();
        return result;
      } catch (error) {
        if (!signal.aborted) this.closeDevice();
        throw error;
      }
    });
    this.lastCall = call.catch(() => undefined);
    return untilAborted(call, signal);
  }

  /** Rejects the calls that are under way, and frees the device. */
  async dispose(): Promise<void> {
    this.disposal.abort(new InputError('the Verifier has been disposed of'));
    await this.lastCall;
    this.closeDevice();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.dispose();
  }

  /** Also after anything that may have been the device's fault, so that the next call starts on a new one. */
  private closeDevice(): void {
    this.device?.destroy();
    this.device = undefined;
  }
}
