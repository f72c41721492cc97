// The build's last step: what is made from the compiler's output.
import { bundleCommandLine } from './command-line.js';
import { writeBuildId } from './build-id.js';

writeBuildId();
await bundleCommandLine();
