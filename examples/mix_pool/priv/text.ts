// Each export can be called from Elixir. The pool has `plain: true`, so binaries come as strings.

/** The words of a text. */
export function words(text: string, locale: string): string[] {
  const segments = new Intl.Segmenter(locale, { granularity: "word" }).segment(text);
  return [...segments].filter((each) => each.isWordLike).map((each) => each.segment);
}

/** An amount of money, as the locale writes it. */
export function price(amount: number, currency: string, locale: string): string {
  return new Intl.NumberFormat(locale, { style: "currency", currency }).format(amount);
}

/** Which instance this is. */
export function os_pid(): number {
  return Deno.pid;
}
