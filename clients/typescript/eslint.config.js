import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import ts from "typescript-eslint";

export default defineConfig(
  { ignores: ["dist"] },
  js.configs.recommended,
  // Prettier lays the code out, but it does not break long strings or comments.
  { rules: { "max-len": ["error", 120] } },
  { files: ["**/*.js"], languageOptions: { globals: globals.node } },
  {
    files: ["src/**/*.ts"],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
  },
  // Params with no fields are still an interface, since they may gain some.
  { files: ["src/gen/types.ts"], rules: { "@typescript-eslint/no-empty-object-type": "off" } },
);
