import {getReq,setJson,getJson} from 'dx-server'
import {toFetch} from 'dx-server/fetch'
const h=toFetch(async()=>{getReq();console.log('in');const j=await getJson();console.log(j);setJson(j)})
const r=await h(new Request('http://a/',{method:'POST',body:'1',headers:{'content-type':'application/json'}}));console.log(r.status);console.log(await r.text())
