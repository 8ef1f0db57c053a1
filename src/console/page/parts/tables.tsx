import { type ComponentChildren, Fragment } from 'preact';

/** Names with their values. One that has no value is left out. */
export function Facts({ of }: { of: Readonly<Record<string, ComponentChildren>> }) {
  const given = Object.entries(of).filter(([, value]) => value);
  return (
    <dl>
      {given.map(([name, value]) => (
        <Fragment key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </Fragment>
      ))}
    </dl>
  );
}

interface Props<Item> {
  readonly items: readonly Item[];
  /** By heading. The last may have an empty one, for buttons. */
  readonly columns: Readonly<Record<string, (item: Item) => ComponentChildren>>;
  readonly none: string;
  keyOf(item: Item): string;
}

/** On a phone each cell has its heading beside it. */
export function Table<Item>({ items, columns, none, keyOf }: Props<Item>) {
  if (items.length === 0) return <p class="empty">{none}</p>;
  return (
    <table>
      <thead>
        <tr>
          {Object.keys(columns).map((heading) => (
            <th key={heading}>{heading}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {items.map((item) => (
          <tr key={keyOf(item)} tabIndex={-1}>
            {Object.entries(columns).map(([heading, cell]) => (
              <td key={heading} data-heading={heading}>
                {cell(item)}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
