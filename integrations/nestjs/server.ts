import {Controller, Get, Inject, Injectable, Module, Param} from '@nestjs/common'
import {NestFactory} from '@nestjs/core'
import {chain, getHeader, makeDxContext, router, serve, setText} from 'dx-server'
import {fromExpress} from 'dx-server/express'

const user = makeDxContext(() => getHeader('x-user') ?? 'guest')

@Injectable()
class Notes {
	async find(id: string) {
		return {id, reader: await user()}
	}
}

@Controller('notes')
class NotesController {
	constructor(@Inject(Notes) private readonly notes: Notes) {}

	@Get(':id')
	show(@Param('id') id: string) {
		return this.notes.find(id)
	}
}

@Module({controllers: [NotesController], providers: [Notes]})
class AppModule {}

const nest = await NestFactory.create(AppModule)
await nest.init() // in place of nest.listen()

const app = chain(
	router.get({'/me': async () => setText(await user())}),
	fromExpress(nest.getHttpAdapter().getInstance()),
)

console.log((await serve(app, {onClose: () => nest.close()})).url)
