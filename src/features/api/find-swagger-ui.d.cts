declare function find(): string | undefined
export = find
