import { engineSuite } from './suite.js';

engineSuite('kafka');
