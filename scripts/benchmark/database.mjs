import pg from "pg";

import { requiredVariable } from "./options.mjs";

/** @param {string} url @param {string} sql @param {string[]} [values] */
async function query(url, sql, values) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query({ text: sql, values, rowMode: "array" })).rows[0]?.[0];
  } finally {
    await client.end();
  }
}

/**
 * Makes an empty database in the private cluster, and refuses a cluster that does not sync its commits.
 * @param {string} name
 */
export async function createDatabase(name) {
  const url = new URL(requiredVariable("PROCURA_TEST_DATABASE_URL"));
  for (const setting of ["fsync", "synchronous_commit"]) {
    if ((await query(url.href, `SHOW ${setting}`)) !== "on") throw new Error(`${setting} is not on`);
  }
  await query(url.href, `CREATE DATABASE ${name}`);
  url.pathname = name;
  return url.href;
}

/**
 * Tables and indexes, read models included; not the write-ahead log, which is recycled.
 * @param {string} url
 */
export async function bytesOnDisk(url) {
  return Number(await query(url, "SELECT pg_database_size(current_database())"));
}

/** @param {string} url @param {string} type */
export async function recordedEvents(url, type) {
  return Number(await query(url, "SELECT count(*) FROM events WHERE event_type = $1", [type]));
}
