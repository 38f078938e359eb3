/**
 * Renders HTML from template literals that escape their values, or with template engines made for Express.
 *
 * @module dx-server/view
 */
export {type Html, html, unsafeHtml} from './html.js'
export {makeViews, type ViewEngine, type ViewSetter, type ViewsOptions} from './views.js'
