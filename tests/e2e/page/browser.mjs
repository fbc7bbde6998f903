// One Chromium for all of test_page.py. Each line of input is [step, ...arguments] as JSON, and each
// line of output is that step's result or its error.

import { createRequire } from "node:module";
import { createInterface } from "node:readline";
import * as steps from "./steps.mjs";

const { chromium } = createRequire(new URL("../../../.ci/", import.meta.url))("playwright-core");
const browser = await chromium.launch({ executablePath: process.argv[2], args: ["--disable-gpu"] });
let page;
let complaints = [];

async function open(url, width = 1360) {
  await page?.close();
  page = await browser.newPage({ viewport: { width, height: 900 } });
  page.setDefaultTimeout(120_000);
  complaints = [];
  page.on("console", (message) => message.type() === "error" && complaints.push(message.text()));
  page.on("pageerror", (error) => complaints.push(error.stack));
  page.on(
    "dialog",
    (dialog) => complaints.push(`a script ran: ${dialog.message()}`) && dialog.dismiss(),
  );
  page.on("request", (request) => {
    const own = [url.replace(/#.*/, ""), "data:", "blob:"].some((start) =>
      request.url().startsWith(start),
    );
    if (!own) complaints.push(`an outside request: ${request.url()}`);
  });
  await page.goto(url);
}

const own = { open, complaints: () => complaints.splice(0) };
for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...args] = JSON.parse(line);
  try {
    const result = await (own[name] ? own[name](...args) : steps[name](page, ...args));
    console.log(JSON.stringify({ result: result ?? null }));
  } catch (error) {
    console.log(JSON.stringify({ error: [error.stack, ...complaints].join("\n") }));
  }
}
await browser.close();
