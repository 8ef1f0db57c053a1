import * as z from 'zod';
import { intentPayloads } from '../../protocol/payloads/table.ts';
import { proposalSchema } from '../../protocol/proposal.ts';
import { VERSION } from '../../protocol/version.ts';
import type { Route } from './route.ts';

type Schema = { properties?: Record<string, object>; required?: string[]; [member: string]: unknown };

function schemaOf(type: z.ZodType): Schema {
  const { $schema: _dialect, ...schema } = z.toJSONSchema(type, { io: 'input', unrepresentable: 'any' });
  return schema as Schema;
}

/** OpenAPI 3.1, from the very schemas that check the requests. */
export function openApiOf(routes: readonly Route[], url: string): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const each of routes) {
    const [method = '', path = ''] = each.at.split(' ');
    const template = path.replace(/:(\w+)/g, '{$1}');
    paths[template] = { ...paths[template], [method.toLowerCase()]: operationOf(each, method, path) };
  }
  const payloads = Object.entries(intentPayloads).map(([name, type]) => [name, schemaOf(type)]);
  const error = z.object({ error: z.string().describe('The cause and the remedy'), code: z.string() });
  return {
    openapi: '3.1.0',
    info: { title: 'Bailiff', version: VERSION },
    servers: [{ url }],
    paths,
    components: {
      securitySchemes: { bearer: { type: 'http', scheme: 'bearer' } },
      schemas: { Error: schemaOf(error), Proposal: schemaOf(proposalSchema), ...Object.fromEntries(payloads) },
    },
  };
}

function operationOf({ summary, role, input, takesText }: Route, method: string, path: string): object {
  const { properties = {}, required = [], ...rest } = schemaOf(input);
  const isInPath = (name: string): boolean => path.split('/').includes(`:${name}`);
  const hasJson = (method === 'POST' || method === 'PUT') && !takesText;
  const parameters = Object.entries(properties)
    .filter(([name]) => isInPath(name) || !hasJson)
    .map(([name, schema]) => ({
      name,
      in: isInPath(name) ? 'path' : 'query',
      required: required.includes(name),
      schema,
    }));
  const members = Object.fromEntries(Object.entries(properties).filter(([name]) => !isInPath(name)));
  const json = (schema: object) => ({ 'application/json': { schema } });
  const body = takesText
    ? { 'application/yaml': { schema: { type: 'string' } } }
    : hasJson && json({ ...rest, properties: members, required: required.filter((name) => name in members) });
  return {
    summary,
    description: role === 'anyone' ? undefined : `Needs the ${role} role.`,
    security: role === 'anyone' ? [] : [{ bearer: [] }],
    parameters,
    requestBody: body ? { content: body } : undefined,
    responses: {
      '2XX': { description: 'The answer', content: json({ type: 'object' }) },
      default: { description: 'The call could not be made', content: json({ $ref: '#/components/schemas/Error' }) },
    },
  };
}
