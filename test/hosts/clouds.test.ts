import { expect, test } from 'vitest';
import { bedrockHosts, vertexHosts } from '../../src/hosts/setup/clouds.ts';
import { scratch } from '../support/scratch.ts';

const CONFIG =
  '[default]\r\nregion = eu-west-1\r\n[profile work]\nsso_session = firm\nregion=ap-south-1\n[sso-session firm]\nsso_region = us-east-2\n';

test.each([
  [{}, 'bedrock-runtime.eu-west-1.amazonaws.com'],
  [{ AWS_DEFAULT_REGION: 'us-west-2' }, 'bedrock-runtime.us-west-2.amazonaws.com'],
  [{ AWS_DEFAULT_REGION: 'us-west-2', AWS_REGION: 'eu-north-1' }, 'bedrock-runtime.eu-north-1.amazonaws.com'],
  [{ AWS_PROFILE: 'work' }, 'bedrock-runtime.ap-south-1.amazonaws.com'],
  [{ AWS_PROFILE: 'work' }, 'portal.sso.us-east-2.amazonaws.com'],
  [{ AWS_PROFILE: 'none' }, 'bedrock-runtime.us-east-1.amazonaws.com'],
])('with %j Bedrock needs %s', (variables, host) => {
  expect(bedrockHosts(variables, scratch({ '.aws/config': CONFIG }))).toContain(host);
});

test('Vertex has a host for each kind of location', () => {
  expect(vertexHosts(['eu', 'global', undefined, 'us-east5']).slice(1)).toEqual([
    'aiplatform.googleapis.com',
    'aiplatform.eu.rep.googleapis.com',
    'us-east5-aiplatform.googleapis.com',
  ]);
});
