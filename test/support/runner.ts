import { inject, type RunnerTestFile, TestRunner } from 'vitest';
import { needsOfFile, skipReason } from './needs.js';

/** Skips a whole file, its hooks included, when a service that its suffix asks for cannot be had. */
export default class NeedsRunner extends TestRunner {
  onCollected(files: RunnerTestFile[]): void {
    for (const file of files) {
      const reason = skipReason(needsOfFile(file.filepath), inject('run').missing);
      if (!reason) continue;
      file.mode = 'skip';
      file.meta.skipReason = reason;
    }
  }
}
