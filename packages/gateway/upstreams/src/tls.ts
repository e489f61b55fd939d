import { type OptionRule, rule } from '@reqmeter/core/kit';

type Pem = string | Buffer;

/** How to make TLS connections. Certificates are always verified. */
export interface TlsOptions {
  /** The authorities to trust. Default: Node's. */
  ca?: Pem | Pem[];
  /** A client certificate. Default: none. */
  cert?: Pem;
  /** The client certificate's private key. Default: none. */
  key?: Pem;
  /** The name that the server's certificate must have. Default: the host that is asked for. */
  servername?: string;
}

const PEM_RULE: OptionRule = {
  expected: 'PEM text, as a string or a Buffer',
  test: (value) => (typeof value === 'string' || Buffer.isBuffer(value)) && value.includes('-----BEGIN '),
  secret: true,
};

/** What {@link TlsOptions} may hold. */
export const TLS_RULE: OptionRule = {
  ...rule.object({
    ca: rule.either(PEM_RULE, rule.listOf(PEM_RULE)),
    cert: PEM_RULE,
    key: PEM_RULE,
    servername: rule.text,
  }),
  secret: true,
};
