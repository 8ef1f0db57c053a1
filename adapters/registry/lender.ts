import { authorityOf } from '../../src/protocol/text/authority.ts';
import type { GatewayContext } from '../gateway/context.ts';
import type { Lender } from '../gateway/lending.ts';
import { Loans } from '../gateway/loans.ts';
import { destinationOf } from '../http/destination.ts';
import { failureAt, forwardedHeaders, refuseRequest } from '../http/forward.ts';
import { relayAnswer, tokenFor } from './download.ts';
import type { Registries } from './registries.ts';

/** Adds a private registry's token to downloads. The tools keep its real address, so lock files come out as they do outside. */
export function registryLender(registries: Registries, context: GatewayContext): Lender {
  const loans = new Loans(context);
  const questionFor = (url: URL) => ({
    effects: [{ action: 'lend_credential', resource: `registry:${authorityOf(destinationOf(url))}` }],
  });

  return {
    urls: () => registries.withTokens().map(({ url }) => url),

    async isLending(url) {
      const { decision, reason_code } = await context.requester.predict(questionFor(url));
      return decision !== 'deny' && reason_code !== 'NO_RULE';
    },

    async pass({ url, incoming, response, send }) {
      const authorization = tokenFor(registries.withTokens(), url, incoming);
      const subject = `the token for ${authorityOf(destinationOf(url))}`;
      const loan = { subject, intent: 'lend', question: questionFor(url), description: 'It goes only with downloads' };
      const stopped = authorization && (await loans.ask({ ...loan, inBursts: true }));
      if (stopped) {
        context.warnings.add(subject, `${subject} was not lent: ${stopped}`);
        return refuseRequest(response, { status: 403, text: `${subject} was not lent: ${stopped}` });
      }
      const { range: _range, ...whole } = forwardedHeaders(incoming);
      // A part of an answer, or one in another encoding, could not be searched for the token.
      const encoding = /gzip/.test(incoming.headers['accept-encoding'] ?? '') ? 'gzip' : 'identity';
      const outgoing = send(
        authorization ? { ...whole, authorization, 'accept-encoding': encoding } : forwardedHeaders(incoming),
      );
      const fail = (cause: unknown) => refuseRequest(response, Object(cause).refusal ?? failureAt(url, cause));
      outgoing
        .on('error', fail)
        .on('response', (answer) => void relayAnswer(answer, response, authorization).catch(fail));
      response.once('close', () => response.writableFinished || outgoing.destroy());
      incoming.pipe(outgoing);
    },
  };
}
