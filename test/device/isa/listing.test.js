import t from 'tap';
import { readListing } from '../../../dist/src/device/isa/listing.js';

const STATISTICS = Object.entries({
  SGPRs: 128,
  VGPRs: 40,
  'Spilled SGPRs': 1,
  'Spilled VGPRs': 2,
  'LDS size': 512,
  'Scratch size': 256,
  'Subgroups per SIMD': 24,
  Instructions: 11,
})
  .map(([name, value]) => `statistic ${name} = ${value}\n`)
  .join('');

/** Two loops inside a third. */
const ASSEMBLY = `BB0:
\ts_load_dwordx4 s[0:3], s[2:3], null ; f4080001
BB1:
\tv_fma_f32 v0, v1, v2, v0
BB2:
\tbuffer_load_dword v1, v2, s[0:3], 0 offen
\ts_cbranch_scc1 BB2
BB3:
\ts_buffer_load_dwordx4 s[4:7], s[0:3], s8
\ts_cbranch_execz BB4
\tv_fmac_f32_e32 v0, s4, v1
\tv_dual_fmac_f32 v2, s5, v1 :: v_dual_fmac_f32 v3, s6, v1
\ts_branch BB3
BB4:
\ts_branch BB1
\ts_endpgm
`;

t.test('a listing gives the statistics and the counts of its innermost loops', async (t) => {
  t.strictSame(readListing(STATISTICS + ASSEMBLY), {
    vectorRegisters: 40,
    scalarRegisters: 128,
    waves: 24,
    spilledRegisters: 2,
    parkedRegisters: 1,
    scratchBytes: 256,
    workgroupBytes: 512,
    instructions: 11,
    loops: [
      { instructions: 5, fmas: 3, vectorLoads: 0, scalarLoads: 1 },
      { instructions: 2, fmas: 0, vectorLoads: 1, scalarLoads: 0 },
    ],
  });
  t.equal(readListing(STATISTICS).loops, undefined, 'with no disassembly there are no counts');
  t.throws(() => readListing(ASSEMBLY), /did not report "VGPRs"/);
});
