import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  {
    languageOptions: { ecmaVersion: 2023, globals: globals.browser },
    rules: {
      eqeqeq: ["error", "always", { null: "ignore" }],
      // Names and messages come from the network, so no string may become code or markup.
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-new-func": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
          property,
          message: "Build it with element() from dom.js.",
        })),
      ],
      // A forgotten variable of one of these names would silently be the window's.
      "no-restricted-globals": [
        "error",
        "name",
        "event",
        "status",
        "length",
        "top",
        "parent",
        "open",
        "close",
        "focus",
      ],
    },
  },
];
