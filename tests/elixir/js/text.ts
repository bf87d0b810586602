export const shout = (text: string) => text.toUpperCase();

export function* words(text: string) {
  yield* text.split(" ");
}
