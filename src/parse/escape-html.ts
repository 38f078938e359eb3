const entities: Record<string, string> = {'&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;'}

/** Makes text safe as the content of an element or of a quoted attribute. */
export function escapeHtml(text: string): string {
	return text.replace(/[&<>"']/g, character => entities[character] as string)
}
