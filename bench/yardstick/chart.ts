const COLOURS = ["#6baed6", "#08519c", "#31a354", "#fd8d3c", "#bdbdbd"];
const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM, BAR] = [760, 340, 40, 64, 306, 22];

/** An SVG bar chart of rates as ratios to the BEAM's, with one bar for each series in each group. */
export function drawChart(series: string[], groups: { label: string; ratios: number[] }[]): string {
  const most = Math.ceil(Math.max(1, ...groups.flatMap(({ ratios }) => ratios)) * 2) / 2;
  const y = (ratio: number): number => Math.round(BOTTOM - ratio / most * (BOTTOM - TOP));
  const text = (x: number, y: number, words: string, more = `text-anchor="middle"`): string =>
    `<text x="${x}" y="${y}" ${more}>${words}</text>`;
  const box = (x: number, y: number, width: number, height: number, fill: string): string =>
    `<rect x="${x}" y="${y}" width="${width}" height="${height}" fill="${fill}"/>`;

  const parts = [
    box(0, 0, WIDTH, HEIGHT, "#fff"),
    text(LEFT, 22, "Operations a second, as a ratio to a BEAM in the same run", `font-size="15"`),
  ];
  series.forEach((name, i) => {
    const x = LEFT + i * 140;
    parts.push(box(x, 34, 12, 12, COLOURS[i]), text(x + 17, 44, name, `text-anchor="start"`));
  });
  for (let ratio = 0; ratio <= most; ratio += 0.5) {
    parts.push(box(LEFT, y(ratio), WIDTH - LEFT - 10, 1, ratio === 1 ? "#a90533" : "#e5e5e5"));
    parts.push(text(LEFT - 18, y(ratio) + 4, ratio.toFixed(1)));
  }
  const step = Math.floor((WIDTH - LEFT - 10) / groups.length);
  groups.forEach(({ label, ratios }, g) => {
    const middle = LEFT + g * step + step / 2;
    parts.push(text(middle, BOTTOM + 20, label));
    ratios.forEach((ratio, i) => {
      const x = middle + (i - ratios.length / 2) * BAR;
      parts.push(box(x + 1, y(ratio), BAR - 2, BOTTOM - y(ratio), COLOURS[i]));
      parts.push(
        text(x + BAR / 2, y(ratio) - 4, ratio.toFixed(2), `text-anchor="middle" font-size="9"`),
      );
    });
  });
  const size = `viewBox="0 0 ${WIDTH} ${HEIGHT}" width="${WIDTH}" height="${HEIGHT}"`;
  const open =
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12">`;
  return [open, ...parts, "</svg>\n"].join("\n");
}
