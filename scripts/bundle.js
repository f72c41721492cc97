// The build's last step: what is made from the compiler's output.
import { bundleCommandLine } from './command-line.js';
import { writeBuildId } from './build-id.js';
import { bundleWeb } from './web.js';

writeBuildId();
await Promise.all([bundleCommandLine(), bundleWeb()]);
