// Checks that a page fits a desktop and a phone, and that its fields have labels.

import assert from "node:assert/strict";

export const FOLDER = process.env.PROCURA_SCREENSHOTS;
export const SIZES = { phone: { width: 375, height: 740 }, desktop: { width: 1280, height: 860 } };

/**
 * @param {import("playwright-core").Page} page
 * @param {string} name
 */
export async function inspectPage(page, name) {
  for (const [device, size] of Object.entries(SIZES)) {
    await page.setViewportSize(size);
    const width = await page.locator("html").evaluate((html) => html.scrollWidth);
    assert(width <= size.width, `${name} is ${width}px wide on a ${device}`);
    for (const colorScheme of FOLDER ? /** @type {const} */ (["dark", "light"]) : []) {
      await page.emulateMedia({ colorScheme });
      await page.screenshot({ path: `${FOLDER}/${name}.${device}.${colorScheme}.png`, fullPage: true });
    }
  }
  const unlabelled = await page
    .locator("input:not([type=hidden], [aria-label]), select:not([aria-label])")
    .evaluateAll((fields) => fields.filter((field) => !field.closest("label")).length);
  assert.equal(unlabelled, 0, `${name} has a field without a label`);
}
