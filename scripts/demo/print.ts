import { stripVTControlCharacters, styleText } from "node:util";

export function title(text: string): void {
  console.log(styleText("bold", text));
}

export function heading(text: string): void {
  title(`\n[sandbox] ${text}\n`);
}

export function command(text: string): void {
  console.log(styleText("cyan", `$ ${text}`));
}

/** Prints a command's output, indented to set it apart from the demo's own text. */
export function quote(output: string): void {
  console.log(`${output.trim().replace(/^(?=.)/gm, "  ")}\n`);
}

/** Breaks a paragraph at spaces, so that it fits in 80 columns once it is quoted. */
export function wrap(text: string): string {
  return text
    .replace(/\s+/g, " ")
    .replace(/(.{1,78})(?: |$)/g, "$1\n")
    .trim();
}

export function verdict(allowed: boolean): string {
  return allowed ? styleText("green", "allowed") : styleText("red", "denied");
}

export function table(rows: string[][], header?: string[]): void {
  const all = header ? [header.map((cell) => styleText("dim", cell)), ...rows] : rows;
  const measure = (cell: string): number => stripVTControlCharacters(cell).length;
  const pad = (cell: string, column: number): string =>
    cell + " ".repeat(Math.max(...all.map((row) => measure(row[column]))) - measure(cell));
  for (const row of all) console.log(`  ${row.map(pad).join("  ")}`.trimEnd());
}
