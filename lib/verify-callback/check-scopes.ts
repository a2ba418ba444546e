import { DynamicAuthError } from '../errors';
import { showEach } from '../support/values';
import { type ScopeRules, splitScopes } from '../token/claims';

/** The scopes that mark an unfinished sign-in, and the step that each is waiting for. */
const PENDING_STEPS = new Map([
  ['requiresAdditionalAuth', 'pass multi-factor authentication (MFA)'],
  ['userDataForm', 'fill in the required profile fields'],
  ['device:register', 'register this device'],
]);

const incomplete = (found: string, step: string) =>
  new DynamicAuthError(
    'authentication_incomplete',
    `Sign-in is not finished: the token ${found}. ` +
      `Have the user ${step} in Dynamic's client, then send the new token.`,
  );

export function checkSignInFinished(claim: unknown): void {
  const held = splitScopes(claim);
  for (const scope of held) {
    const step = PENDING_STEPS.get(scope);
    if (step) throw incomplete(`has the scope "${scope}"`, step);
  }
  if (!held.includes('user:basic')) {
    throw incomplete('lacks the scope "user:basic"', 'complete every step');
  }
}

const insufficient = (found: string) =>
  new DynamicAuthError(
    'insufficient_scope',
    `The token ${found}. Grant it with a gate or an access list in Dynamic's dashboard, ` +
      'then have the user sign in again.',
  );

export function checkScopes(claim: string, { scope, anyScope }: ScopeRules): void {
  if (!scope && !anyScope) return;
  const held = splitScopes(claim);
  const missing = scope?.filter((name) => !held.includes(name));
  if (missing?.length) throw insufficient(`lacks the scope ${showEach(missing)}`);
  if (anyScope && !anyScope.some((name) => held.includes(name))) {
    throw insufficient(`needs one of the scopes ${showEach(anyScope)}`);
  }
}
