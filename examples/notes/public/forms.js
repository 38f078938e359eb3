document.addEventListener('submit', event => {
	const form = event.target
	const question = form.dataset.confirm
	if (form.ariaBusy || (question && !confirm(question))) return event.preventDefault()
	// This ignores a double click. It wears off, since the visitor may stop the request or come back to the page.
	form.ariaBusy = 'true'
	setTimeout(() => form.removeAttribute('aria-busy'), 2000)
})

// The server checks too, but only after a long upload, and a browser then forgets which files were chosen.
document.querySelector('[data-largest]')?.addEventListener('change', ({target: input}) => {
	const file = [...input.files].find(({size}) => size > Number(input.dataset.largest))
	const problem = file ? `“${file.name}” ${input.dataset.tooLarge}` : ''
	input.setCustomValidity(problem)
	input.form.querySelector('.alert').textContent = problem
})
