// Which of a person's variables a session gets.
import { maskText } from '../../audit/mask.ts';
import { hasSecretName } from '../../protocol/text/secret-name.ts';

const PASSWORD_IN_URL = /:\/\/[^/\s@]*:[^/\s@]+@|-----BEGIN [A-Z ]*PRIVATE KEY/;

/** They name sockets, folders and proxies that a session does not have, or the sandbox sets them itself. */
const OF_THE_OUTSIDE =
  /^(?:BAILIFF_.*|SSH_(?:AUTH_SOCK|AGENT_PID|ASKPASS)|GPG_(?:AGENT_INFO|TTY)|GIT_ASKPASS|DBUS_.*|DISPLAY|WAYLAND_DISPLAY|XAUTHORITY|XDG_RUNTIME_DIR|TMUX(?:_PANE)?|STY|DOCKER_HOST|VSCODE_(?:GIT_.*|IPC_HOOK.*)|(?:https?|all|no|ftp)_proxy|HOME|PWD|OLDPWD|SHLVL|_)$/i;
/** The session's own scripts are Bash, and would act on these. */
const STEERS_BASH = /^(?:BASH_ENV|ENV|SHELLOPTS|BASHOPTS|POSIXLY_CORRECT|BASH_FUNC_.*|TMOUT|CDPATH)$/;
const TEMPORARY = /^(?:TMPDIR|TMP|TEMP)$/;

/** `passed` are the names that the operator lets through whatever they look like. */
export function sessionEnvironment(
  given: Readonly<Record<string, string>>,
  passed: readonly string[],
): { env: Record<string, string>; withheld: string[] } {
  const env: Record<string, string> = {};
  const withheld: string[] = [];
  for (const [name, value] of Object.entries(given)) {
    if (!/^[^=]+$/.test(name) || STEERS_BASH.test(name)) continue;
    if (passed.includes(name)) env[name] = value;
    else if (OF_THE_OUTSIDE.test(name) || TEMPORARY.test(name)) continue;
    else if (looksSecret(name, value)) withheld.push(name);
    else env[name] = value;
  }
  // Git does not start if one of the settings that it counts lacks its key or its value.
  for (const [name, key] of Object.entries(given)) {
    const [, number] = /^GIT_CONFIG_KEY_(\d+)$/.exec(name) ?? [];
    const value = `GIT_CONFIG_VALUE_${number}`;
    if (number === undefined || passed.includes(value)) continue;
    if (/header|credential|token|passw|cookie/i.test(key) || env[value] === undefined || env[name] === undefined) {
      Object.assign(env, { [name]: 'bailiff.withheld', [value]: '' });
      if (!withheld.includes(value)) withheld.push(value);
    }
  }
  return { env, withheld };
}

/** Whether a session does without this setting, wherever it is made. A value that only names another variable is no secret. */
export function isWithheld(name: string, value: string): boolean {
  return (
    /^(?:https?|all|no)_proxy$/i.test(name) || (!/^\$\{?\w+\}?$|^[~/$].*\//.test(value) && looksSecret(name, value))
  );
}

function looksSecret(name: string, value: string): boolean {
  if (/^GIT_CONFIG_KEY_\d+$/.test(name)) return PASSWORD_IN_URL.test(value) || maskText(value) !== value;
  // A switch or a count, such as MAX_THINKING_TOKENS, holds no secret whatever its name.
  if (/^(?:\d{0,7}|true|false|yes|no|on|off)$/i.test(value) && !/PASS|PIN/i.test(name)) return false;
  return hasSecretName(name) || PASSWORD_IN_URL.test(value) || maskText(value) !== value;
}
