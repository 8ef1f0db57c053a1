// Where the clouds serve their models, by the variables and files that choose a region.
import { join } from 'node:path';
import { readText } from '../settings-file.ts';

export const ANTHROPIC_REFRESH = ['platform.claude.com', 'console.anthropic.com'].map(
  (host) => `https://${host}/v1/oauth/token`,
);
export const OPENAI_REFRESH = 'https://auth.openai.com/oauth/token';

type Variables = Readonly<Record<string, unknown>>;

/** The model's and the login's hosts on Amazon Bedrock. `chosen` is a region from the host's own settings. */
export function bedrockHosts(variables: Variables, userHome: string, chosen?: unknown): string[] {
  const config = readText(String(variables.AWS_CONFIG_FILE ?? join(userHome, '.aws/config'))) ?? '';
  const sections = config.split(/^\s*\[/m).map((text) => ({ name: text.split(']', 1)[0]?.trim(), text }));
  const settingOf = (section: string, key: string) =>
    new RegExp(`^\\s*${key}\\s*=\\s*(\\S+)`, 'm').exec(sections.find(({ name }) => name === section)?.text ?? '')?.[1];
  const name = variables.AWS_PROFILE || 'default';
  const inProfile = (key: string) => settingOf(`profile ${name}`, key) ?? settingOf(String(name), key);
  const region = chosen || variables.AWS_REGION || variables.AWS_DEFAULT_REGION || inProfile('region') || 'us-east-1';
  const regions = [region, variables.ANTHROPIC_SMALL_FAST_MODEL_AWS_REGION].filter(Boolean);
  const signIn = inProfile('sso_region') ?? settingOf(`sso-session ${inProfile('sso_session')}`, 'sso_region');
  return [
    ...regions.flatMap((each) => [
      ...['bedrock', 'bedrock-runtime', 'sts'].map((service) => `${service}.${each}.amazonaws.com`),
      `bedrock-mantle.${each}.api.aws`,
    ]),
    ...(signIn ? [`portal.sso.${signIn}.amazonaws.com`, `oidc.${signIn}.amazonaws.com`] : []),
  ];
}

/** The hosts of these locations of Vertex AI, and of Google's login. */
export function vertexHosts(locations: readonly unknown[]): string[] {
  const hostOf = (location: unknown) =>
    location === 'us' || location === 'eu'
      ? `aiplatform.${location}.rep.googleapis.com`
      : `${location}-aiplatform.googleapis.com`;
  return [
    'oauth2.googleapis.com',
    'aiplatform.googleapis.com',
    ...locations.filter((it) => it && it !== 'global').map(hostOf),
  ];
}
