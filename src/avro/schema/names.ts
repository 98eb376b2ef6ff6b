export function qualify(name: string, namespace: string): string {
  if (name.includes('.')) return name.replace(/^\./, '');
  return namespace ? `${namespace}.${name}` : name;
}

export function unqualified(fullName: string): string {
  return fullName.slice(fullName.lastIndexOf('.') + 1);
}

export function namespaceOf(fullName: string): string {
  return fullName.slice(0, Math.max(0, fullName.lastIndexOf('.')));
}

/** The full name that a piece of schema JSON defines, if it defines one. */
export function definedName(json: Record<string, unknown>, enclosing: string): string | undefined {
  if (typeof json.name !== 'string' || !['record', 'error', 'enum', 'fixed'].includes(json.type as string)) {
    return undefined;
  }
  return qualify(json.name, typeof json.namespace === 'string' ? json.namespace : enclosing);
}

/** The full names that a reference may mean, best first. Java, too, falls back on the type without a namespace. */
export function meaningsOf(reference: string, namespace: string): string[] {
  return [qualify(reference, namespace), qualify(reference, '')];
}
