import * as z from 'zod';

export const TOPICS = ['hold', 'injection', 'alert', 'unknown_agent'] as const;
export type Topic = (typeof TOPICS)[number];

const url = z.url({ protocol: /^https?$/, error: 'expected an http or https URL' });
const on = z.array(z.enum(TOPICS)).default([...TOPICS]);

const channel = z.discriminatedUnion(
  'type',
  [
    z.strictObject({ type: z.literal('slack'), url, on }),
    z.strictObject({ type: z.literal('teams'), url, on }),
    z.strictObject({
      type: z.literal('pagerduty'),
      routing_key: z.string("expected the integration's key").min(1),
      url: url.default('https://events.pagerduty.com/v2/enqueue'),
      on,
    }),
    z.strictObject({ type: z.literal('webhook'), url, secret: z.string('expected a secret to sign with').min(16), on }),
  ],
  'expected a type: slack, teams, pagerduty or webhook',
);

/** The `notifications:` key of config.yaml. */
export const notificationSettings = z.array(channel).default([]);

export type Channel = z.infer<typeof channel>;
