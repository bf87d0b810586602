// Deno's advice for a missing permission names a flag, which the owner of a port cannot give.

const ADVICE =
  /Requires (read|write|net|env|sys|run|ffi|import) access(?: to (?:(".*")|<.*>))?, run again with the --allow-\1 flag/g;

/** Adds the option that grants a permission to each mention that it is missing. */
export function nameOption(text: string, language: "elixir" | "erlang"): string {
  return text.replace(ADVICE, (advice, name: string, quoted?: string) => {
    const scope = quoted && JSON.stringify(quoted.slice(1, -1));
    if (language === "erlang") {
      return `${advice} (the option permissions => [${scope ? `{${name}, [${scope}]}` : name}])`;
    }
    const option = scope ? `${name}: [${scope.replaceAll("#{", "\\#{")}]` : `${name}: true`;
    const lack = advice.slice(0, advice.lastIndexOf(", run again"));
    return `${lack}: add \`permissions: [${option}]\` to the options of Beamlet`;
  });
}
