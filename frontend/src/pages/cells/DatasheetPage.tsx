import { useMemo, useState } from "preact/hooks";
import { type Series, XYChart } from "../../charts";
import {
  api,
  ask,
  Card,
  Form,
  NumberField,
  Page,
  type Schemas,
  SelectField,
  scaled,
} from "../../kit";
import { ProfileCards } from "./ProfileCards";
import { BACK_TO_CELLS, CHEMISTRIES, type Chemistry, optionsOf } from "./profile";
import { SaveCard, UNSAVED_ID } from "./SaveCard";
import "./cells.css";

type Points = Schemas["DatasheetPoints"];
type Made = Schemas["DatasheetResult"] & { points: Points };

/** The usual shape of a discharge curve, and where each value is read from it. */
function Sketch() {
  const marks = [
    { x: 30, y: 20, text: "1 Full" },
    { x: 85, y: 62, text: "2 First fall ends" },
    { x: 265, y: 88, text: "3 Last fall begins" },
  ];
  return (
    <svg
      class="cell-sketch"
      viewBox="0 0 340 180"
      role="img"
      aria-label="A discharge curve falls steeply from point 1 to point 2, slowly to point 3, then steeply to the cell’s capacity."
    >
      <path class="axes" d="M30 6v152h304" />
      <path class="curve" d="M30 20Q42 58 85 62L265 88Q302 95 308 158" />
      {marks.map(({ x, y, text }, index) => (
        <g key={text}>
          <circle cx={x} cy={y} r={4} />
          <text x={index === 2 ? x - 40 : x + 8} y={y - (index ? 12 : 2)}>
            {text}
          </text>
        </g>
      ))}
      <text x={10} y={88}>
        V
      </text>
      <text x={30} y={174}>
        Ah taken out
      </text>
      <text x={282} y={174}>
        Capacity
      </text>
    </svg>
  );
}

function Curve({ made }: { made: Made }) {
  const series = useMemo((): Series[] => {
    const { points } = made;
    return [
      { label: "Model", x: made.taken_ah, y: made.voltage_v },
      {
        label: "Your points",
        x: [0, points.exponential_ah, points.nominal_ah],
        y: [points.full_voltage_v, points.exponential_voltage_v, points.nominal_voltage_v],
        marks: "dots",
      },
    ];
  }, [made]);
  return (
    <XYChart
      title="Discharge curve"
      x={{ label: "Taken out", unit: "Ah" }}
      y={{ label: "Voltage", unit: "V" }}
      series={series}
    />
  );
}

export function DatasheetPage() {
  const [chemistry, setChemistry] = useState<Chemistry>();
  const [ratedAh, setRatedAh] = useState<number | null>(null);
  const [values, setValues] = useState<Partial<Record<keyof Points, number | null>>>({});
  const [made, setMade] = useState<Made>();

  async function build() {
    setMade(undefined);
    const points = values as Points;
    const body = {
      id: UNSAVED_ID,
      chemistry: chemistry as Chemistry,
      rated_capacity_ah: ratedAh,
      points,
    };
    setMade({ ...(await ask(api.POST("/api/v1/datasheet-cells", { body }))), points });
  }

  const field = (name: keyof Points, label: string, unit: string, size = 1) => (
    <NumberField
      required
      label={label}
      unit={unit}
      min={unit === "mΩ" ? 0 : 0.0001}
      max={unit === "V" ? 5 : undefined}
      maxReason="give one cell’s voltage"
      value={scaled(values[name], 1 / size)}
      onChange={(value) => setValues({ ...values, [name]: scaled(value, size) })}
    />
  );

  return (
    <Page
      title="A profile from a datasheet"
      subtitle="Three points on one cell’s discharge curve give a Shepherd model."
      back={BACK_TO_CELLS}
    >
      <div class="grid cell-cards">
        <Card title="The curve">
          {/* A result that is left beside changed values would be saved in their place. */}
          <div onInput={() => setMade(undefined)}>
            <Form submitLabel="Build the model" onSubmit={build}>
              <Sketch />
              <div class="fields cell-pairs">
                <SelectField
                  required
                  label="Chemistry"
                  options={optionsOf(CHEMISTRIES)}
                  value={chemistry}
                  onChange={setChemistry}
                />
                {field("current_a", "The curve’s current", "A")}
                {field("resistance_ohm", "Internal resistance", "mΩ", 0.001)}
                {field("full_voltage_v", "Point 1: voltage", "V")}
                {field("exponential_ah", "Point 2: taken out", "Ah")}
                {field("exponential_voltage_v", "Point 2: voltage", "V")}
                {field("nominal_ah", "Point 3: taken out", "Ah")}
                {field("nominal_voltage_v", "Point 3: voltage", "V")}
                {field("capacity_ah", "Capacity", "Ah")}
                <NumberField
                  label="Capacity on its label"
                  unit="Ah"
                  min={0.0001}
                  placeholder="optional"
                  value={ratedAh}
                  onChange={setRatedAh}
                />
              </div>
              <p class="small muted">
                The profile gets its chemistry’s cautious limits. A fit to your own logs follows a
                cell more closely.
              </p>
            </Form>
          </div>
        </Card>
        {made ? (
          <SaveCard profile={made.profile} suggestedName="">
            <Curve made={made} />
          </SaveCard>
        ) : (
          <Card title="Result">
            <p class="muted">The model’s curve shows here, to check before you save it.</p>
          </Card>
        )}
      </div>
      {made && <ProfileCards profile={made.profile} />}
    </Page>
  );
}
