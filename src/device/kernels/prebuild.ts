// The build's second step: translates the shipped kernels for the CPU executor, to spare each process that work.
import { prebuild } from '../../../runtime/cpu/compile.js';
import { FUSED_ON_CPU } from './apply-matrix.js';
import { allKernels, settingsOf } from './library.js';

const fusions = FUSED_ON_CPU.flatMap((epilogue) => [`linear/apply+${epilogue}`, `linear/apply-unrolled+${epilogue}`]);
prebuild([...allKernels(), ...fusions.flatMap(settingsOf)]);
