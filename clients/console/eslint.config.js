import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import ts from "typescript-eslint";

export default defineConfig(
  js.configs.recommended,
  // Prettier lays the code out, but it does not break long strings or comments.
  { rules: { "max-len": ["error", 120] } },
  { files: ["**/*.js"], languageOptions: { globals: globals.node } },
  // Tests pass functions to the page.
  { files: ["test/**"], languageOptions: { globals: globals.browser } },
  {
    files: ["src/**/*.{ts,tsx}"],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "no-restricted-syntax": [
        "error",
        { selector: "[name=/^(dangerouslySetInnerHTML|innerHTML)$/]", message: "Data must stay text." },
      ],
    },
  },
);
