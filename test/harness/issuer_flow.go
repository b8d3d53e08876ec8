package harness

import "github.com/quoin-cms/quoin/pkg/api"

// Issue is Code for a flow that the console began, with its own verifier and nonce.
func (i *Issuer) Issue(subject string, code api.OIDCCode) api.OIDCCode {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.codes[code.Code] = issuedCode{subject, code}
	return code
}
