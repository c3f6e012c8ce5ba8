// For what is known to hold but the type checker cannot see. Unlike a cast, each throws if it is wrong.

/** @type {<T>(value: T | null | undefined) => T} */
export function defined(value) {
  if (value == null) throw new TypeError(`Expected a value, but found ${value}.`);
  return value;
}

/** @type {<T>(value: unknown, type: new () => T) => T} */
export function instance(value, type) {
  if (!(value instanceof type)) throw new TypeError(`Expected ${type.name}, but found ${value}.`);
  return value;
}
