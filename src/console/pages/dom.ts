export type Child = Node | string | number | false | null | undefined | readonly Child[];
type Attributes = Readonly<Record<string, string | number | boolean | null | undefined | ((event: Event) => unknown)>>;

// Control characters but tabs and line ends, and the marks that turn text around.
const HIDDEN = /[^\P{Cc}\n\t]|[\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** The escapes are valid in JSON, so a payload can be edited in this form. */
export function visible(text: string): string {
  return text.replace(HIDDEN, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Text only ever becomes a text node. */
function nodesOf(child: Child): Node[] {
  if (child instanceof Node) return [child];
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  return child === false || child == null ? [] : [document.createTextNode(visible(String(child)))];
}

export function fill<Target extends Element>(element: Target, ...children: Child[]): Target {
  element.replaceChildren(...nodesOf(children));
  return element;
}

/** An attribute whose value is a function is a listener, such as `click`. */
function dress<Target extends Element>(element: Target, attributes: Attributes, children: Child[]): Target {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? '' : String(value));
  }
  return fill(element, children);
}

export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return dress(document.createElement(tag), attributes, children);
}

export function svg(tag: keyof SVGElementTagNameMap, attributes: Attributes, ...children: Child[]): SVGElement {
  return dress(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function onSubmit(action: (form: HTMLFormElement) => unknown): Attributes {
  return {
    submit(event) {
      event.preventDefault();
      action(event.currentTarget as HTMLFormElement);
    },
  };
}
