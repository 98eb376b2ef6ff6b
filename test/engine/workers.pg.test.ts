import { engineSuite } from './suite.js';

engineSuite('postgres');
