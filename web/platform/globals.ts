// Node's globals, which the bundler supplies to the modules that name them.
export { Buffer } from './node.js';
