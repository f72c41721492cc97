import { chromium } from 'playwright-core';
import { findProgram } from './programs.js';

const QUIET = ['--disable-quic', '--no-first-run', '--disable-background-networking', '--disable-component-update'];
const SOFTWARE_WEBGPU = ['--enable-unsafe-webgpu', '--use-webgpu-adapter=swiftshader', '--use-angle=swiftshader'];

/** Headless Chromium with WebGPU in software, for the length of a test. Returns nothing if the test is skipped. */
export async function openChromium(t) {
  const executablePath = findProgram(t, 'chromium');
  if (!executablePath) return undefined;
  // It has its own SwiftShader, and must not be given Dawn's.
  const env = { ...process.env, VK_ICD_FILENAMES: undefined, LD_LIBRARY_PATH: undefined };
  const browser = await chromium.launch({
    executablePath,
    env,
    args: [...QUIET, '--disable-sync', ...SOFTWARE_WEBGPU],
  });
  t.teardown(() => browser.close());
  return browser;
}

/** `troubles` collects errors, dialogs, and requests for anything that is not beside the page on its own server. */
export async function visit(browser, url, options) {
  const page = await browser.newPage({ viewport: { width: 1240, height: 800 }, ...options });
  const troubles = [];
  const isOwn = (address) =>
    address === url || /^(data|blob):/.test(address) || (url.endsWith('/') && address.startsWith(url));
  page.setDefaultTimeout(120_000);
  page.on('pageerror', (error) => troubles.push(error.message));
  page.on('console', (message) => message.type() === 'error' && troubles.push(message.text()));
  page.on('dialog', (dialog) => troubles.push(`dialog: ${dialog.message()}`) && dialog.dismiss());
  await page.route(/./, (route) =>
    isOwn(route.request().url()) ? route.continue() : troubles.push(route.request().url()) && route.abort(),
  );
  await page.goto(url);
  return { page, troubles };
}
