type Child = Node | string | false | undefined;

/** Strings become text, never markup. */
export function element(tag: string, className: string, ...children: Child[]): HTMLElement {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter((child) => child !== false && child !== undefined));
  return made;
}

export function card(title: string, caption: string, ...content: Child[]): HTMLElement {
  return element('section', '', element('h2', '', title), element('p', 'caption', caption), ...content);
}

export function legend(entries: Readonly<Record<string, string>>): HTMLElement {
  const items = Object.entries(entries).map(([label, colour]) => {
    const dot = element('i', 'dot');
    dot.style.background = colour;
    return element('span', '', dot, label);
  });
  return element('p', 'legend', ...items);
}

export const byId = <Found extends HTMLElement = HTMLElement>(id: string): Found =>
  document.getElementById(id) as Found;

export const count = (value: number): string => value.toLocaleString('en');
