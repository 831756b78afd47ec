// An admin links their company identity, signs in with it, and unlinks it.
import { bootstrap, inBrowser, press, see } from "./stage.mjs";

await inBrowser(async (page) => {
  // The provider's pages ask for a web font.
  await page.route(
    (url) => !["localhost", "127.0.0.1"].includes(url.hostname),
    (route) => route.abort(),
  );
  page.on("dialog", (dialog) => dialog.accept());
  const logInAtProvider = async () => {
    await page.locator("[name=login]").fill("grace");
    await page.locator("[name=password]").fill("anything");
    await press(page, "Sign-in");
    await press(page, "Continue");
  };

  await bootstrap(page);
  const account = new URL("/console/account", page.url()).href;
  await page.goto(account);
  await press(page, "Link");
  await logInAtProvider();
  await see(page, "You can sign in with it from now on");

  await page.context().clearCookies();
  await page.goto(account);
  await page.getByRole("link", { name: "Sign in with Example Corp" }).click();
  await logInAtProvider();
  await page.waitForURL(account);
  await see(page, "Example Admin");
  await see(page, "Identity provider");

  await press(page, "Unlink");
  await see(page, "Not linked");
});
