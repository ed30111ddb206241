import { ask } from "../api/client";
import { Button } from "./Button";
import { count } from "./format";

export interface Paged<Row> {
  rows: Row[];
  offset: number;
  total: number;
}

/** One page of a list whose whole length the server gives in a header. */
export async function askPage<Row>(
  call: Parameters<typeof ask<Row[]>>[0],
  offset: number,
): Promise<Paged<Row>> {
  const rows = await ask(call);
  return { rows, offset, total: Number((await call).response.headers.get("X-Total-Count")) };
}

/** For a list that is newest first. */
export function Pager(props: {
  page: Paged<unknown>;
  size: number;
  noun: [one: string, many?: string];
  onTurn: (offset: number) => void;
}) {
  const { page, size, onTurn } = props;
  const { offset, total } = page;
  return (
    <div class="row spread">
      <span class="small muted" role="status">
        {total > size && `${offset + 1} to ${offset + page.rows.length} of `}
        {count(total, ...props.noun)}
      </span>
      {total > size && (
        <div class="row">
          <Button small busy={offset === 0} onClick={() => onTurn(offset - size)}>
            Newer
          </Button>
          <Button small busy={offset + size >= total} onClick={() => onTurn(offset + size)}>
            Older
          </Button>
        </div>
      )}
    </div>
  );
}
