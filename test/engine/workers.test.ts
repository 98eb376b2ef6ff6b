import { engineSuite } from './suite.js';

engineSuite('memory');
