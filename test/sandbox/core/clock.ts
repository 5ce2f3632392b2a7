import { renameSync, writeFileSync } from "node:fs";

/** The time that all fakes share. It runs with the real clock, and a test can move it ahead. */
export class Clock {
  #aheadMs = 0;
  #file?: string;

  get date(): Date {
    return new Date(Date.now() + this.#aheadMs);
  }

  /** Whole seconds since the epoch, as in a JWT. */
  get seconds(): number {
    return Math.floor(this.date.getTime() / 1000);
  }

  advance(seconds: number): void {
    this.#aheadMs += seconds * 1000;
    if (this.#file) this.publish(this.#file);
  }

  /** Keeps the clock's lead in a file, for processes that preload follow-clock.cjs. */
  publish(file: string): void {
    this.#file = file;
    writeFileSync(`${file}.new`, String(this.#aheadMs));
    renameSync(`${file}.new`, file);
  }
}
