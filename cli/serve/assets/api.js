// Requests to the service. The token lasts as long as the tab.
import {queryOf} from './dom.js';

const READ_TIMEOUT_MS = 20000;

export const token = {
  get: () => sessionStorage.getItem('tenon-token'),
  set: (value) => sessionStorage.setItem('tenon-token', value),
  clear: () => sessionStorage.removeItem('tenon-token'),
};

/** `status` is 0 if no answer came. `body` is whatever did. */
export class Failure extends Error {
  constructor(message, status, body = {}) {
    super(message);
    this.status = status;
    this.body = body;
  }
}

async function call(path, options) {
  // The service takes no other token, and fetch would not send one.
  if (!/^[!-~]+$/.test(token.get())) {
    throw new Failure('That cannot be a token.', 401);
  }
  let response, body;
  try {
    response = await fetch(`api/${path}`, {
      ...options, headers: {...options.headers, Authorization: `Bearer ${token.get()}`},
    });
    body = await response.json();
  } catch {
    throw new Failure('The service does not answer.', 0);
  }
  if (!response.ok) {
    throw new Failure(body.errors?.join('; ') ?? response.statusText, response.status, body);
  }
  return body;
}

export function get(route, parameters = {}) {
  return call(route + queryOf(parameters), {signal: AbortSignal.timeout(READ_TIMEOUT_MS)});
}

export function post(route, body) {
  return call(route, {
    method: 'POST', headers: {'Content-Type': 'application/json'}, body: JSON.stringify(body),
  });
}
