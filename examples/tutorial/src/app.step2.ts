import {chain, HttpError, router, setJson, setText} from 'dx-server'

const seats = [{number: 1}, {number: 2}, {number: 3}]

export default chain(
	router.get({
		'/': () => setText('Seat booking. See /seats'),
		'/seats': () => setJson(seats),
		'/seats/:number'({params}) {
			const seat = seats.find(({number}) => String(number) === params.number)
			if (!seat) throw new HttpError(404, 'There is no such seat.')
			setJson(seat)
		},
	}),
)
