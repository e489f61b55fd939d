import { vi } from 'vitest';

// Test files share a process, so that each framework loads once. Each file still gets its own copy of reqmeter.
vi.resetModules();
