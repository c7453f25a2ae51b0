package login

// CountFailure counts one against a peer, without the slow hash of a real one.
func (a *Authenticator) CountFailure(peer string) {
	a.peers.charge(a.peers.bucket(peerKey(peer)), a.config.Now())
}
