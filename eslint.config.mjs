import js from "@eslint/js";
import globals from "globals";

const BROWSER_FILES = ["api/assets/**/*.js"];

export default [
  { ignores: ["target/"] },
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" } },
  { ignores: BROWSER_FILES, languageOptions: { globals: globals.nodeBuiltin } },
  { files: BROWSER_FILES, languageOptions: { globals: globals.browser } },
];
