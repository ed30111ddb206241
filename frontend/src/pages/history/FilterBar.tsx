import { useState } from "preact/hooks";
import { api, ask, Button, type Option, SelectField, TextField, useLoad, words } from "../../kit";
import { type Filters, useFilters } from "./filters";
import { STATES } from "./session";

export function FilterBar() {
  const { filters, isFiltered, change, clear } = useFilters();
  const [unfolded, setUnfolded] = useState(false);
  const choices = useLoad((signal) => ask(api.GET("/api/v1/session-filters", { signal })), []).data;

  function select(name: keyof Filters, label: string, options: Option<string>[]) {
    const value = filters[name];
    const unlisted =
      value && !options.some((option) => option.value === value) ? [{ value, label: value }] : [];
    return (
      <SelectField
        label={label}
        value={value}
        options={[{ value: "", label: "Any" }, ...options, ...unlisted]}
        onChange={(chosen) => change({ [name]: chosen })}
      />
    );
  }
  const named = (values: string[] = [], name = (value: string) => value) =>
    values.map((value) => ({ value, label: name(value) }));
  const labelled = (names: Record<string, string> = {}) =>
    Object.entries(names).map(([value, label]) => ({ value, label }));

  return (
    <search class="stack tight" aria-label="Sessions">
      <div class="row bottom">
        <div class="history-search">
          <TextField
            label="Search"
            type="search"
            placeholder="Name, notes, tag, battery or station"
            maxLength={200}
            value={filters.q}
            onChange={(q) => change({ q })}
          />
        </div>
        <button
          type="button"
          class="button history-unfold"
          aria-expanded={unfolded}
          onClick={() => setUnfolded(!unfolded)}
        >
          Filters
        </button>
        {isFiltered && <Button onClick={clear}>Clear filters</Button>}
      </div>
      <div class="fields history-filters" data-unfolded={unfolded}>
        {select("battery_id", "Battery", labelled(choices?.batteries))}
        {select("station_id", "Station", named(choices?.stations))}
        {select("kind", "Kind", labelled(choices?.kinds))}
        {select("state", "Outcome", named(Object.keys(STATES), words))}
        {select("tag", "Tag", named(choices?.tags))}
        <TextField
          label="From"
          type="date"
          value={filters.from}
          onChange={(from) => change({ from })}
        />
        <TextField label="To" type="date" value={filters.to} onChange={(to) => change({ to })} />
      </div>
    </search>
  );
}
