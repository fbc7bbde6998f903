/** What the views remember between updates: the user's choices, and answers that take time. */
export class Scope {
  /** @param {Session} session @param {string} prefix */
  constructor(session, prefix = "") {
    this.session = session;
    this.prefix = prefix;
    this.source = session.source;
  }

  /** The scope of one bus. @param {string | number} name */
  within(name) {
    return new Scope(this.session, `${this.prefix}${name}/`);
  }

  /** @template T @param {string} key @param {T} initial @returns {T} */
  get(key, initial) {
    return /** @type {T} */ (this.session.values.get(this.prefix + key) ?? initial);
  }

  /** @param {string} key @param {unknown} value */
  set(key, value) {
    this.session.values.set(this.prefix + key, value);
    this.session.redraw();
  }

  /**
   * Starts `fetch` if its answer is missing or too old, and gives what there is so far.
   * @template T @param {string} key @param {() => Promise<T>} fetch @returns {Answer<T>}
   */
  load(key, fetch, maxAgeMs = Infinity) {
    /** @type {Answer<T>} */
    const answer = this.get(key, { pending: false });
    if (answer.pending || (answer.at && Date.now() - answer.at < maxAgeMs)) return answer;
    answer.pending = true;
    this.session.values.set(this.prefix + key, answer);
    fetch().then(
      (data) => this.set(key, { data, at: Date.now(), pending: false }),
      (error) => this.set(key, { error: error.message, at: Date.now(), pending: false }),
    );
    return answer;
  }

  /** Makes the next `load` ask again. @param {string} key */
  forget(key) {
    this.session.values.delete(this.prefix + key);
  }
}
