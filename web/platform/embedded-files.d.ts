/** Made by scripts/web.js, by path from the package's root. */
declare module 'embedded-files' {
  export const texts: Readonly<Record<string, string>>;
  /** Gzipped, and loaded on first use. */
  export const binaries: Readonly<Record<string, () => Promise<{ default: Uint8Array }>>>;
}
