// What a user can do on the page. Things are found by role and name, as a screen reader finds them.

import { readFile } from "node:fs/promises";

const inside = (page, region) => {
  if (region === "dialog") return page.getByRole("dialog");
  return region ? page.getByRole("region", { name: region, exact: true }) : page.locator("body");
};
const control = (page, region, role, name) =>
  inside(page, region)
    .getByRole(role, { name: new RegExp(name) })
    .first();

/** Waits for the pattern, and gives all the region's text. */
export async function see(page, region, pattern) {
  await inside(page, region)
    .filter({ hasText: new RegExp(pattern) })
    .waitFor();
  return (await inside(page, region).innerText()).replaceAll("\u00a0", " ");
}

export const find = (page, region, role, name) => control(page, region, role, name).waitFor();

/** By keyboard. */
export const press = (page, region, role, name) => control(page, region, role, name).press("Enter");

export async function enter(page, label, text) {
  await page.getByLabel(label, { exact: true }).fill(text);
  await page.keyboard.press("Enter");
}

export const choose = (page, label, option) =>
  page.getByLabel(label, { exact: true }).selectOption(option);

export async function escape(page) {
  await page.keyboard.press("Escape");
  await page.locator("dialog").waitFor({ state: "detached" });
}

/** The name of what has the focus, after the page has been updated twice more. */
export async function focusAfterUpdates(page) {
  for (let i = 0; i < 3; i++) await page.waitForResponse(/api\/v1\/report/);
  return page.evaluate(() => document.activeElement.getAttribute("aria-label"));
}

/** The downloaded file, in base64. */
export async function download(page, region, name) {
  const [file] = await Promise.all([
    page.waitForEvent("download"),
    press(page, region, "button", name),
  ]);
  return readFile(await file.path(), "base64");
}

/** The points that the chart library drew in the region, by the name of their series. */
export async function plotted(page, region) {
  const canvases = inside(page, region).locator("canvas");
  await canvases.first().waitFor();
  return canvases.evaluateAll((all) =>
    all.map((canvas) =>
      Object.fromEntries(
        Chart.getChart(canvas).data.datasets.map((each) => [each.label, each.data]),
      ),
    ),
  );
}

export async function overflowAt(page, width) {
  await page.setViewportSize({ width, height: 800 });
  await page.evaluate(
    () => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))),
  );
  return page.evaluate(
    () => document.documentElement.scrollWidth - document.documentElement.clientWidth,
  );
}

export async function screenshot(page, path, fullPage = true) {
  if (fullPage) await page.evaluate(() => scrollTo(0, 0));
  await page.screenshot({ path, fullPage });
}

export async function print(page, path) {
  await page.pdf({ path, format: "A4" });
}
