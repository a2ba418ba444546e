// Two processes of docs/examples/production.ts on one Redis, in a project made as the manual says.
import { beforeAll, describe } from 'vitest';
import { createProductionProject } from './production-fleet';
import { describeHiccups } from './production-hiccups';
import { describeOutages } from './production-outages';
import { createScratch } from './projects';

const scratch = createScratch();
let folder;
beforeAll(() => void (folder = createProductionProject(scratch)));

describe('through hiccups,', () => describeHiccups(() => folder));
describe('under load and in outages,', () => describeOutages(() => folder));
