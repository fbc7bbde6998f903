import js from "@eslint/js";

export default [
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "prefer-const": "error",
      "no-var": "error",
      "no-eval": "error",
      "max-lines": ["error", 400],
      "max-lines-per-function": ["error", 60],
      // Text from the bus must never be parsed as markup.
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property })),
      ],
      // The type checker knows which globals there are.
      "no-undef": "off",
    },
  },
];
