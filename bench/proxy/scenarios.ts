export interface Scenario {
  name: string;
  path: string;
  /** The size of a POST body. 0 makes it a GET. */
  uploadBytes: number;
}

/** What the peer answers, by path. */
export const BODIES: Record<string, Buffer> = {
  '/small': Buffer.alloc(100, 'small '),
  '/large': Buffer.alloc(100_000, 'large '),
};

export const SCENARIOS: Scenario[] = [
  { name: 'GET, 100 B back', path: '/small', uploadBytes: 0 },
  { name: 'POST 1 kB, 100 B back', path: '/small', uploadBytes: 1000 },
  { name: 'GET, 100 kB back', path: '/large', uploadBytes: 0 },
];
