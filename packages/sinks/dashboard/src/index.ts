export { type DashboardOptions, type DashboardSink, dashboard } from './dashboard.js';
