import type { Environment } from '../model/environment.js';

export interface ToolOptions {
  /** Laid over `process.env`. Decides where tools are found (`PATH`, `JAVA_HOME`) and where downloads are kept. */
  readonly env?: Environment;
  /** Gets one plain line for each step that takes a while, and one if a service later dies by itself. */
  readonly onProgress?: (line: string) => void;
  /** Gives up the start, leaving no process behind. It has no effect once the start has succeeded. */
  readonly signal?: AbortSignal;
}

export interface StartOptions extends ToolOptions {
  /** Holds the data, the ports and the log. Created if missing; one running service at a time may use it. */
  readonly dataDir: string;
}

export function environmentOf(options: ToolOptions): Environment {
  return { ...process.env, ...options.env };
}
