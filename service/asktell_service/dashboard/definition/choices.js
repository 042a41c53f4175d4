// A list of choices as someone typed it.

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** Several lines are split by line alone, so that "1,4-dioxane" can be a choice. */
export function parseChoices(typed) {
  const separator = typed.includes("\n") ? "\n" : typed.includes(";") ? ";" : typed.includes(", ") ? ", " : ",";
  const words = typed
    .split(separator)
    .map((word) => word.trim().replace(/,$/, ""))
    .filter(Boolean);
  const pointed = words.map((word) => (/^[1-9]\d{0,2},\d{3}$/.test(word) ? word : word.replace(",", ".")));
  return pointed.every((word) => NUMBER.test(word)) ? pointed.map(Number) : words;
}
