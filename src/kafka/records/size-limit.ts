export function tooLarge(maxBytes: number): Error {
  return new Error(`it unpacks to more than ${maxBytes} bytes`);
}
