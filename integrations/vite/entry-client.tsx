import {hydrateRoot} from 'react-dom/client'
import {App} from './app.tsx'

const root = document.getElementById('app') as HTMLElement
hydrateRoot(root, <App name={root.dataset.name} />)
