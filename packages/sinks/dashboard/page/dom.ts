// Text reaches the page only as text nodes, and the page's policy makes the browser refuse any other way.

/** An element that index.html is known to have. */
export function find<Found extends HTMLElement = HTMLElement>(selector: string): Found {
  const found = document.querySelector<Found>(selector);
  if (!found) throw new Error(`The page has no ${selector}`);
  return found;
}

/** A new element. Strings among its children stay text. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = '',
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const created = document.createElement(tag);
  if (className) created.className = className;
  created.append(...children);
  return created;
}

/** A path or an operation that wraps between its words. Only a word that could not fit a phone breaks within. */
export function pathCode(text: string, className = ''): HTMLElement {
  const words = text
    .split(/(?<=.)(?=[/.])|(?<=[-_])|(?<=[a-z])(?=[A-Z])/)
    .flatMap((word) => word.match(/.{1,24}/gsu) ?? []);
  return element('code', `path ${className}`, ...words.flatMap((word) => [word, element('wbr')]));
}

/** A new button. */
export function button(className: string, onClick: () => void, ...children: (Node | string)[]): HTMLButtonElement {
  const created = element('button', className, ...children);
  created.type = 'button';
  created.addEventListener('click', onClick);
  return created;
}

/** Leaves unchanged text alone, so that an update does not undo a selection. */
export function setText(target: HTMLElement, text: string): void {
  if (target.textContent !== text) target.textContent = text;
}

/** Shows a message, or hides its element if there is none. */
export function setMessage(target: HTMLElement, text: string): void {
  setText(target, text);
  target.hidden = text === '';
}

/** The element for one item of a list. */
export interface View<Item> {
  readonly root: HTMLElement;
  update?(item: Item): void;
  destroy?(): void;
}

/** Makes a function that shows a list. Items keep their elements, so updates cost no focus, hover or selection. */
export function keyedList<Item>(
  parent: HTMLElement,
  keyOf: (item: Item) => string,
  create: (item: Item) => View<Item>,
): (items: readonly Item[]) => void {
  const views = new Map<string, View<Item>>();
  return (items) => {
    const focused = document.activeElement;
    const keys = new Set(items.map(keyOf));
    for (const [key, view] of views) {
      if (keys.has(key)) continue;
      view.destroy?.();
      view.root.remove();
      views.delete(key);
    }
    for (const [index, item] of items.entries()) {
      const view = views.get(keyOf(item)) ?? create(item);
      views.set(keyOf(item), view);
      if (parent.children[index] !== view.root) parent.insertBefore(view.root, parent.children[index] ?? null);
      view.update?.(item);
    }
    if (focused instanceof HTMLElement && focused !== document.activeElement) focused.focus({ preventScroll: true });
  };
}
