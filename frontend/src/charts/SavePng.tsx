import { useAction } from "../kit/action";
import { Button } from "../kit/Button";
import { saveFile } from "../kit/download";
import { ErrorNotice } from "../kit/ErrorNotice";
import { asText, type Figure, MARGIN } from "./figure";
import { loadPlotly } from "./Plot";
import { resolveColor } from "./palette";

const WIDTH_PX = 1200;
const SCALE = 2;
const HEADING_PX = 44;
const LEGEND_ENTRIES_A_ROW = 8;

interface Picture {
  title: string;
  height: number;
  figure: (widthPx: number) => Figure;
}

/** On the page a chart's title and legend are HTML; a picture needs them drawn in. */
async function render({ title, height, figure }: Picture) {
  const { data, layout } = figure(WIDTH_PX);
  const legendPx = 20 * Math.ceil(data.length / LEGEND_ENTRIES_A_ROW);
  const framed = {
    ...layout,
    title: {
      text: asText(title),
      x: 0.01,
      y: 1,
      yanchor: "top",
      pad: { t: 10 },
      font: { size: 14 },
    },
    margin: { ...MARGIN, l: 70, r: 30, t: 34 + legendPx, b: 44 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  };
  const size = { width: WIDTH_PX, height: height + 90 + legendPx, scale: SCALE };
  const image = new Image();
  image.src = await (await loadPlotly()).toImage(
    { data, layout: framed },
    { format: "png", ...size },
  );
  await image.decode();
  return image;
}

async function save(name: string, pictures: Picture[]) {
  const images = await Promise.all(pictures.map(render));
  const canvas = document.createElement("canvas");
  canvas.width = WIDTH_PX * SCALE;
  canvas.height = images.reduce((sum, image) => sum + image.height, HEADING_PX * SCALE);
  const pen = canvas.getContext("2d") as CanvasRenderingContext2D;
  pen.fillStyle = resolveColor("var(--surface)");
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.fillStyle = resolveColor("var(--text)");
  pen.font = `600 ${18 * SCALE}px "Inter Variable", sans-serif`;
  pen.fillText(name, 12 * SCALE, 30 * SCALE);
  let top = HEADING_PX * SCALE;
  for (const image of images) {
    pen.drawImage(image, 0, top);
    top += image.height;
  }
  const png = await new Promise<Blob | null>((resolve) => canvas.toBlob(resolve));
  if (!png) throw new Error("The browser could not make the picture.");
  saveFile(`${name.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "")}.png`, png);
}

export function SavePng({ name, pictures }: { name: string; pictures: () => Picture[] }) {
  const saving = useAction(() => save(name, pictures()));
  return (
    <>
      <Button small icon="download" label="Save as PNG" busy={saving.busy} onClick={saving.run}>
        PNG
      </Button>
      <ErrorNotice error={saving.error} />
    </>
  );
}
