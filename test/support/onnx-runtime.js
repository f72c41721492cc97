import ort from 'onnxruntime-web';

ort.env.wasm.numThreads = 1;
ort.env.logLevel = 'fatal';

/** Runs a network with one input, of floats or token ids, and one output in ONNX Runtime, the tests' oracle. */
export async function runInOnnxRuntime(bytes, input, shape) {
  const session = await ort.InferenceSession.create(bytes, { logSeverityLevel: 4, graphOptimizationLevel: 'disabled' });
  try {
    const feeds = {
      [session.inputNames[0]]: new ort.Tensor(input instanceof BigInt64Array ? input : Float32Array.from(input), shape),
    };
    const { data, dims } = (await session.run(feeds, { logSeverityLevel: 4 }))[session.outputNames[0]];
    return { data, shape: [...dims] };
  } finally {
    await session.release();
  }
}

/** The largest difference, relative to the largest expected magnitude or 1. NaN if a value is, or lengths differ. */
export function relativeDifference(actual, expected) {
  if (actual.length !== expected.length) return NaN;
  const scale = Array.from(expected).reduce((largest, value) => Math.max(largest, Math.abs(value)), 1);
  return Array.from(expected).reduce(
    (worst, value, index) => Math.max(worst, Math.abs(actual[index] - value) / scale),
    0,
  );
}
