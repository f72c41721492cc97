import t from 'tap';
import { testFolder } from '../support/kernel-rig.js';
import { OPTIMISER_TESTS } from '../support/optimiser-tests.js';

testFolder(t, 'train', OPTIMISER_TESTS);
