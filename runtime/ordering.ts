// What the devices use to keep the order of calls that `Device` promises.

export const copyOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array<ArrayBuffer> =>
  new Uint8Array(buffer, byteOffset, byteLength).slice();

/** Actions that take place one after another. */
export class Sequence {
  private last?: Promise<unknown>;

  get isIdle(): boolean {
    return this.last === undefined;
  }

  /** Starts the action once all earlier ones have ended, whether or not they failed. */
  add<Result>(action: () => Result | Promise<Result>): Promise<Result> {
    const result = (this.last ?? Promise.resolve()).then(action).finally(() => {
      if (this.last === last) this.last = undefined;
    });
    const last: Promise<unknown> = (this.last = result.catch(() => undefined));
    return result;
  }

  /** For an action that cannot fail. It takes place at once if no other is waiting. */
  perform(action: () => void): void {
    if (this.isIdle) action();
    else void this.add(action);
  }

  /** Like `perform`. If the action has to wait it gets a copy, since the caller may change the data meanwhile. */
  performWith(data: ArrayBufferView, action: (data: ArrayBufferView) => void): void {
    const kept = this.isIdle ? data : copyOf(data);
    this.perform(() => action(kept));
  }
}

/** Makes runs settle in the order of their calls, and fail with any run that was still in flight at their call. */
export class RunsInFlight {
  private last?: Promise<unknown>;

  add<Result>(run: Promise<Result>): Promise<Result> {
    const result: Promise<Result> = Promise.allSettled([this.last, run]).then(([earlier]) => {
      if (this.last === result) this.last = undefined;
      if (earlier.status === 'rejected') throw earlier.reason;
      return run;
    });
    this.last = result;
    return result;
  }
}
